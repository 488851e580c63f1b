"""All that is in `recordings_dir`: its folders, their catalogue, the quota and retention."""
