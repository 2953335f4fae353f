"""Pages and forms, rendered on the server. They use no script."""
