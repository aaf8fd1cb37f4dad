"""The objective, its kernels and the anomaly scores: arrays in, arrays out."""
