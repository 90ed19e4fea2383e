"""What the tests beside TimescaleDB share."""

SETTINGS = {
    "timezone": "UTC",
    "timescaledb.telemetry_level": "off",
    "timescaledb.max_background_workers": 0,
}
