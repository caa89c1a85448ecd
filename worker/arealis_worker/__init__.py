"""The Celery worker. Private: started by the `arealis` command."""
