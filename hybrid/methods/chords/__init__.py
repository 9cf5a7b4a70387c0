"""The chord method peels vertices off a diagram's boundary. Its states record how the legs are joined inside."""
