"""The arches method is the paper's. It follows the curve, and its states record the regions cut off so far."""
