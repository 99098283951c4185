"""One function for each thing that a command or a schedule does."""
