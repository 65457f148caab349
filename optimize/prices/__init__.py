"""What one more unit of demand costs, and what one more tonne of CO₂ saves."""
