"""From weather files to the hourly quantities that the FPV model needs."""
