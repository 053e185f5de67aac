"""The two-factor model on paths: its factors, daily returns, index smiles and VIX derivatives."""
