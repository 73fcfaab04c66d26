"""`[model.calibration]`: simulated series against observed ones, joined and scored."""
