"""Audio in and out: sound files and devices."""
