"""The forecaster behind `[history] method = "auto"`. `pipeline` lists its steps."""
