"""The time of each row, in microseconds since 1970.

dates and stamps parse text, parts adds up columns, clocks finds the columns, corrections undoes a typical
year and daylight saving, and timeline finds the regular grid and tells a step's start from its end.
"""

SECOND = 10**6
MINUTE, HOUR, DAY = 60 * SECOND, 3_600 * SECOND, 86_400 * SECOND
