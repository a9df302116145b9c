"""What every job and run needs: logs, resources, caches and records."""
