"""Tables of numbers in delimited text or xlsx, whatever the separator, decimal mark and title rows."""

from antrange._files.tables.headings import DISTANCE, FREQUENCY, HEIGHT
from antrange._files.tables.reading import read_table
from antrange._files.tables.table import Table

__all__ = ["DISTANCE", "FREQUENCY", "HEIGHT", "Table", "read_table"]
