"""The pages behind a review's numbers: lists of subjects, and each subject's own."""
