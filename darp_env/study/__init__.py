"""The paper's tables and the calibration."""
