"""Pictures of a site: plots, markers, the vehicle table and the monitor widget."""
