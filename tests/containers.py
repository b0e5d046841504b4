"""Writers of the forms in which runs are delivered, after their specifications."""

import gzip
import io
import stat
import struct
import tarfile
import zipfile

import openpyxl
from xopen import xopen


def illumina(reads, mate, numbers=None):
    numbers = range(len(reads)) if numbers is None else numbers
    records = (f"@A1:5:FC:1:1101:{n}:7 {mate}:N:0:ACGT\n{reads[n]}\n+\n{'F' * len(reads[n])}\n" for n in numbers)
    return "".join(records).encode()


def bam(records):
    """From names, flags, bases and any tags; with a reference, a CIGAR and a tag, which a reader must step over."""
    text = b"@HD\tVN:1.6\n@SQ\tSN:ref\tLN:999\n"
    out = b"BAM\1" + struct.pack("<I", len(text)) + text + struct.pack("<II", 1, 4) + b"ref\0" + struct.pack("<I", 999)
    for name, flag, read, *tags in records:
        cigar = b"" if flag & 4 else struct.pack("<I", len(read) << 4)
        body = struct.pack("<iiBBHHHIiii", 0, 5, len(name) + 1, 60, 4681, len(cigar) // 4, flag, len(read), -1, -1, 0)
        bases = bytes.fromhex(read.translate(str.maketrans("ACGTN", "1248f")) + "0" * (len(read) % 2))
        body += name.encode() + b"\0" + cigar + bases + bytes([30]) * len(read) + b"RGZx\0" + b"".join(tags)
        out += struct.pack("<I", len(body)) + body
    return b"".join(gzip.compress(out[at : at + 30_000]) for at in range(0, len(out), 30_000)) + gzip.compress(b"")


def sam(records, header="@HD\tVN:1.6\n@SQ\tSN:ref\tLN:999\n"):
    rows = (f"{name}\t{flag}\tref\t6\t60\t*\t*\t0\t0\t{read or '*'}\t*\tRG:Z:x\n" for name, flag, read in records)
    return (header + "".join(rows)).encode()


class Link(str):
    """In place of a member's content, the target of a symbolic link."""


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            info = zipfile.ZipInfo(name)
            if isinstance(content, Link):
                info.external_attr = (stat.S_IFLNK | 0o777) << 16
            archive.writestr(info, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def tarred(members, mode="w", form=tarfile.PAX_FORMAT):
    """In place of its content, a member may have its type and the name that it links to."""
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode=mode, format=form) as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            if isinstance(content, bytes):
                info.size = len(content)
                archive.addfile(info, io.BytesIO(content))
            else:
                info.type, info.linkname = (tarfile.SYMTYPE, content) if isinstance(content, Link) else content
                archive.addfile(info)
    return buffer.getvalue()


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def zstd(content):
    with xopen(buffer := io.BytesIO(), "wb", format="zst", threads=0) as stream:
        stream.write(content)
    return buffer.getvalue()


def pzstd(content):
    """Each frame follows a skippable one that gives its size."""
    frames = [zstd(content[:1000]), zstd(content[1000:])]
    return b"".join(struct.pack("<III", 0x184D2A50, 4, len(frame)) + frame for frame in frames)


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def forms(reads):
    """The same reads in every supported form."""
    text, records = illumina(reads, 1), [(f"r{n}", 4, read) for n, read in enumerate(reads)]
    return {
        "fastq": text,
        "fasta": "".join(f">r\n{read}\n" for read in reads).encode(),
        "table": "".join(f"pool,/5Phos/{read},3\n" for read in reads).encode(),
        "gzip": gzip.compress(text),
        "pzstd": pzstd(text),
        "bam": bam(records),
        "bare bam": gzip.decompress(bam(records)),
        "sam": sam(records),
        "zip": zipped({"run/r.fq.gz": gzip.compress(text), "readme": b"Thank you.\n"}),
        "tar": tarred({"notes": b"Thank you.\n", "run/r.fq": text}),
        "gnu tar": tarred({"long name " * 20: text}, form=tarfile.GNU_FORMAT),
        "tar.gz": tarred({"run/r.bam": bam(records)}, "w:gz"),
        "tar.xz": tarred({"r.zip": zipped({"r.fq": text})}, "w:xz"),
        "tar.bz2": tarred({"r.fq": text}, "w:bz2"),
        "zip in zip": zipped({"inner.zip": zipped({"r.tar": tarred({"r.fq": text})})}),
        "xlsx": workbook(
            [["Order", 12]], [["Name", "Sequence"], *([f"o{n}", read, 1] for n, read in enumerate(reads))]
        ),
    }


def damaged(content, rng):
    """Cut, or with bytes changed, or with a stretch missing. Headers are hit as often as all the rest."""
    content = bytearray(content)

    def place():
        near = rng.randrange(min(len(content), 600))
        return rng.choice([near, len(content) - 1 - near, rng.randrange(len(content)), rng.randrange(len(content))])

    kind = rng.randrange(4)
    if kind == 0:
        return bytes(content[: place()])
    if kind == 1:
        del content[(at := place()) : at + rng.randint(1, 200)]
    for _ in range(rng.randint(1, 4) if kind > 1 else 0):
        content[place()] = rng.choice([0, 255, rng.randrange(256)])
    return bytes(content)
