"""The checks behind `icnn-gpu check`. Only this part of the package imports torch."""
