"""Result tables and self-contained HTML reports."""
