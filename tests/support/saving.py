"""Files as people save them."""

import openpyxl
from hypothesis import strategies as st


def save(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932", "cp1252"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
CASES = st.sampled_from([str, str.upper, str.lower])


def title_for(encoding):
    return "Meßplatz für Hörner, 23 °C" if encoding == "cp1252" else "ホーンアンテナの測定"


@st.composite
def habits(draw):
    """A function that saves a header and rows of numbers in one lab's way."""
    separator, mark = draw(st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,", "|."]))
    encoding, line_end, case = draw(ENCODINGS), draw(LINE_ENDS), draw(CASES)
    titles = draw(
        st.lists(st.sampled_from([title_for(encoding), "", "# Run 7", f"Serial{separator}1234"]), max_size=3)
    )
    quote, trail = draw(st.sampled_from(["", '"'])), draw(st.sampled_from(["", separator]))
    shuffler, last_end = draw(st.randoms(use_true_random=False)), draw(st.sampled_from(["", line_end]))

    def write(path, header, rows):
        body = [[f"{number:.10e}".replace(".", mark) for number in row] for row in rows]
        shuffler.shuffle(body)
        lines = [
            separator.join(quote + case(cell) + quote for cell in row) + trail for row in [header, *body]
        ]
        lines.insert(shuffler.randrange(len(lines)), trail * 2)
        return save(path, line_end.join([*titles, *lines]) + last_end, encoding)

    return write
