"""What a calibration of antennas hands over: reports, certificates, tables for receivers, comparisons."""
