"""Plan a batch, run it, and write its outputs, reports and plots safely."""
