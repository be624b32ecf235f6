"""The main job: examine the claims and write the report."""
