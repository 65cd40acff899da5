"""What the estimators on uplink tiles share."""
