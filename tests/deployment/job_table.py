from sqlalchemy import select

from arealis.service.database import connect
from arealis.service.records import FitRecord
from tests.servers import wait_until


def wait_for_checkpoint(database_url, fit, attempt=1):
    """Return in mid-fit: this attempt is running and has stored a checkpoint of its own."""
    engine = connect(database_url)
    state = select(FitRecord.status, FitRecord.attempts, FitRecord.stored_run == FitRecord.run)

    def has_one():
        with engine.connect() as connection:
            status, attempts, stored = connection.execute(state.where(FitRecord.id == fit)).one()
        assert status in ("queued", "running"), f"The fit was {status} before it could be interrupted."
        return (status, attempts, stored) == ("running", attempt, True)

    wait_until(has_one, "a checkpoint")
    engine.dispose()
