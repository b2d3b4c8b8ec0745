"""The Kalman filter on a study's model and rows of data, which fitting and monitoring share."""
