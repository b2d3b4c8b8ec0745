"""Which faults the sensors can detect and tell apart, the tests that do it, and sensors to add."""
