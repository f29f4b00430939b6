"""Where days come from: study files, series, forecasts, sampling and the scenario tree."""
