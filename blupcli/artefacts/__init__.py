"""Find spikes, hum and stripes in plain arrays. The pipeline's steps take them out."""
