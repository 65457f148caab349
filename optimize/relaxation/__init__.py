"""Linear relaxations of the flow law, and bound tightening over them."""
