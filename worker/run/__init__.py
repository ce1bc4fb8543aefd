"""Running a job: the pipeline, one try at it, and the RQ worker."""
