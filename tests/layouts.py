"""Write a panel in each layout and format. It shares no code with the reader."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd


def long(values, times, rows, columns):
    index = pd.MultiIndex.from_product([times, rows, columns], names=["date", "country", "item"])
    return pd.DataFrame({"x": values.ravel()}, index).reset_index()


def sdmx(values, times, rows, columns):
    table = long(values, times, rows, columns)
    status = np.where(np.arange(len(table)) % 7, "A", "P")
    return pd.DataFrame(
        {
            "DATAFLOW": "X:Y(1.0)",
            "KEY": table.country + "." + table.item,
            "REF_AREA": table.country,
            "Reference area": "Land of " + table.country,
            "MEASURE": table.item,
            "UNIT": np.where(table.item == columns[0], "USD", "Index"),
            "TIME_PERIOD": table.date,
            "OBS_VALUE": table.x,
            "OBS_STATUS": status,
            "UNIT_MULT": 0,
            "COMMENT": "",
        }
    )


def wide(values, times, rows, columns):
    names = [f"{row}_{column}" for row in rows for column in columns]
    return pd.DataFrame(values.reshape(len(times), -1), pd.Index(times, name="date"), names).reset_index()


def stacked(values, times, rows, columns):
    index = pd.MultiIndex.from_product([rows, times], names=["country", "date"])
    return pd.DataFrame(values.swapaxes(0, 1).reshape(-1, len(columns)), index, columns).reset_index()


def across(values, times, rows, columns):
    index = pd.MultiIndex.from_product([rows, columns], names=["country", "item"])
    return pd.DataFrame(values.reshape(len(times), -1).T, index, times).reset_index()


def two_rows(values, times, rows, columns):
    names = pd.MultiIndex.from_product([rows, columns])
    return pd.DataFrame(values.reshape(len(times), -1), pd.Index(times, name="date"), names)


def sheets(values, times, rows, columns):
    index = pd.Index(times, name="date")
    return {row: pd.DataFrame(values[:, i], index, columns).reset_index() for i, row in enumerate(rows)}


def _xls(path, tables):
    import xlwt

    book = xlwt.Workbook()
    for name, table in tables.items():
        sheet = book.add_sheet(name)
        for i, line in enumerate([list(table), *table.to_numpy(object).tolist()]):
            for j, cell in enumerate(line):
                if not pd.isna(cell):
                    sheet.write(i, j, cell)
    book.save(path)


def save(table, form, folder="."):
    """Write a table, or a dict of sheets, and return the path."""
    path = Path(folder, f"panel.{form}")
    tables = table if isinstance(table, dict) else {"Data": table}
    index = not isinstance(table, dict) and table.columns.nlevels > 1
    if form == "xlsx":
        with pd.ExcelWriter(path) as book:
            for name, sheet in tables.items():
                sheet.to_excel(book, sheet_name=name, index=index)
    elif form == "xls":
        _xls(path, tables)
    elif form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, sheet in tables.items():
                archive.writestr(f"{name}.csv", sheet.to_csv(index=index))
    elif form == "parquet":
        table.to_parquet(path)
    elif form == "dta":
        table.rename(columns={"Reference area": "area"}).to_stata(path, write_index=False, version=118)
    elif form in ("rds", "rda"):
        import rdata

        texts = {name: object for name in table if not pd.api.types.is_numeric_dtype(table[name])}
        table = table.astype(texts)
        rdata.write_rds(path, table) if form == "rds" else rdata.write_rda(path, {"panel": table})
    elif form == "csv.gz":
        path.write_bytes(gzip.compress(table.to_csv(index=index).encode()))
    else:
        style = {"csv": {}, "tsv": {"sep": "\t"}, "dat": {"sep": ";", "decimal": ","}}
        table.to_csv(path, index=index, **style.get(form, {"sep": " ", "na_rep": "NA"}))
    return path
