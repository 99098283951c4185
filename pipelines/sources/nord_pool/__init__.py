"""Nord Pool, the power exchange."""
