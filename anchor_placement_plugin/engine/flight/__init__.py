"""Flights from take-off to the hover points and back: routes, timetable and failsafes."""
