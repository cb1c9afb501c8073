"""The time zones that statements name."""

from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def offset(name: str, instant: float) -> float | None:
    """The seconds by which a zone's clocks are ahead of UTC at a Unix time. None if there is no such zone."""
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None
    ahead = (_EPOCH + timedelta(seconds=instant)).astimezone(zone).utcoffset()
    return None if ahead is None else ahead.total_seconds()
