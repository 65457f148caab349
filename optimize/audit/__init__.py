"""The checks behind `optimize check`. Only this part of the package imports torch."""
