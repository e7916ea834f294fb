"""The report that goes with each result of a height scan."""

from pathlib import Path

from antrange._report.context import ReportContext
from antrange._report.sites import scans, site
from antrange._site.analyses.maximum import HeightScanResult
from antrange._site.analyses.nsa import NsaResult
from antrange._site.analyses.standard_site import StandardSiteResult
from antrange._site.analyses.table_effect import TableEffectResult
from antrange._site.scans_file import SiteResult


def write_site_outputs(result: SiteResult, out: Path, context: ReportContext) -> None:
    if isinstance(result, NsaResult):
        site.write_nsa_outputs(result, out, context)
    elif isinstance(result, StandardSiteResult):
        site.write_standard_site_outputs(result, out, context)
    elif isinstance(result, HeightScanResult):
        scans.write_maximum_outputs(result, out, context)
    elif isinstance(result, TableEffectResult):
        scans.write_table_effect_outputs(result, out, context)
    else:
        site.write_arp958_outputs(result, out, context)
