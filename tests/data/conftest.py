import pytest

import invdsl

CLEAN = {
    "suppliers.csv": "supplier,lead_time\nA,1\nB,0\n",
    "prices.csv": "supplier,product,unit_cost\nA,Tea,10\nB,Tea,12\nB,007,1250.5\n",
    "demand.csv": "warehouse,product,period,mean\nW,Tea,1,5\nW,Tea,2,6\nW,007,2,7\n",
}


@pytest.fixture
def folder(tmp_path):
    """Write a small problem; keywords replace or add tables, and `toml` is its config."""

    def write(toml=None, **tables):
        files = CLEAN | {f"{name}.csv": text for name, text in tables.items()}
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        path.mkdir()
        for name, text in (files | {"invdsl.toml": toml}).items():
            if text is not None:
                (path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def load(folder):
    return lambda **files: invdsl.read(folder(**files))


@pytest.fixture
def refusal(load):
    def refused(**files):
        with pytest.raises(invdsl.InputError) as caught:
            load(**files)
        return caught.value

    return refused
