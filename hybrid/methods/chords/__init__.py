"""The chord method: it peels a diagram from its boundary, and remembers how the legs are joined inside."""
