"""Training the denoiser's two networks."""
