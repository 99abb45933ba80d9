"""The observation's layout, and the series behind its entries."""
