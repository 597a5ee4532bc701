"""The experiments of ter Mors et al.: context-aware routing against fixed-path scheduling."""
