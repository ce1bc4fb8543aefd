"""Blobs as files in a folder or a bucket, when LOGSS_BLOB_URL names one."""
