"""Nowcasts, forecasts, scenarios and interpolation, in any units."""
