"""The tables of a site file other than its units, one module each."""
