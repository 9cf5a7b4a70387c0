"""The job `knots`: closed prime alternating knots and links. The mathematics is in `hybrid/closed/`."""
