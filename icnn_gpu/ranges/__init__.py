"""What the flows and pressures of a case can be, and the boxes on which its networks are trained."""
