"""What a survey keeps on disk, and the questions that are asked of it."""
