"""Folders of files, on disk or in S3."""
