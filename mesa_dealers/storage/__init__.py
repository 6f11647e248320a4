"""Every stored format: its version, safe writes, and the journal that resumes work."""
