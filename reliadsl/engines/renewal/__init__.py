"""Exact answers under policies, inspections and crews, and for costs."""
