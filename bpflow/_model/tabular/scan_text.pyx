"""Text to cells, cells to the numbers of their spellings, and numbers read without rounding.

Each number becomes 64 bits and a `Kind` that says how to take them. A column of cells is a text
with one cell a line. Any text must end with a newline: every loop stops there, so none needs to
test for the end. Callers pass one block at a time, a millisecond's work, and Ctrl-C lands between
blocks.
"""

import os
from types import SimpleNamespace

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod
from libc.string cimport memcmp, memcpy

from bpflow._base.prefetch cimport prefetch

ctypedef const uint8_t[::1] Text

cdef extern from *:
    """
    #if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    #define first_byte_lowest(word) __builtin_bswap64(word)
    #else
    #define first_byte_lowest(word) (word)
    #endif
    """
    uint64_t first_byte_lowest(uint64_t word) noexcept nogil
    int trailing_zeros "__builtin_ctzll"(uint64_t word) noexcept nogil

cdef enum:
    INTEGER  # an int64
    WIDE  # an int64, written digit for digit, that no double equals
    REAL  # the bits of the nearest double
    ROUNDED  # the same, of a number with more digits than that double has
    INFINITE  # the bits of an infinite double
    EMPTY
    MALFORMED
    PAST_INT64
    PAST_DOUBLE
    FRACTION_LOST

# As plain integers, since NumPy widens an array of bytes to compare it with an IntEnum.
Kind = SimpleNamespace(
    INTEGER=INTEGER, WIDE=WIDE, REAL=REAL, ROUNDED=ROUNDED, INFINITE=INFINITE, EMPTY=EMPTY,
    MALFORMED=MALFORMED, PAST_INT64=PAST_INT64, PAST_DOUBLE=PAST_DOUBLE,
    FRACTION_LOST=FRACTION_LOST,
)

cdef enum:
    # Any integer of this many digits is a double, and so is any power of ten up to EXACT_POWERS.
    EXACT_DIGITS = 15
    EXACT_POWERS = 22
    # No more digits are needed to tell two doubles apart.
    DOUBLE_DIGITS = 17
    # The exact value of a double has at most 767 digits.
    MOST_DIGITS = 800
    LOWER_CASE = 0x20
    QUOTE = 0x22
    # So many cells are looked up together, so that their cache misses overlap.
    GROUP = 96

cdef struct Number:
    int64_t bits
    uint8_t kind
    Py_ssize_t end

cdef struct Cell:
    Py_ssize_t read  # the bytes before its separator or newline, or -1 if its quotes are wrong
    Py_ssize_t size

cdef struct Key:
    const uint8_t* text
    Py_ssize_t size  # with the newline
    uint64_t code  # 32 bits of its hash

# The value is digits * 10**exponent, with no zero at either end of the digits.
cdef struct Decimal:
    char digits[MOST_DIGITS + 32]  # with room for "e" and a 64-bit exponent
    int count
    int64_t exponent
    bint negative, has_point, has_exponent

cdef double[EXACT_POWERS + 1] POWERS = [float(10**k) for k in range(EXACT_POWERS + 1)]


def scan_records(
    Text text, Py_ssize_t at, int64_t line, const uint8_t[::1] widths, uint8_t point,
    uint8_t[::1] letters, int64_t[:, ::1] values, uint8_t[:, ::1] kinds, int64_t[::1] lines,
):
    """Read lines of a letter and widths[letter] numbers, skipping comments and blank lines.

    Starts at byte `at`, on line number `line`. Stops at the end, when the outputs are full, or
    before any other line. Returns the rows written, and the byte and line at which it stopped.
    """
    cdef Py_ssize_t rows = 0, start, field
    cdef uint8_t letter
    cdef Number number
    require_newline(text)
    with nogil:
        while at < text.shape[0] and rows < lines.shape[0]:
            start = at
            at = skip_blanks(text, at)
            letter = text[at] | LOWER_CASE
            if text[at] == c"\n" or text[at] == c"#" or letter == c"c":
                at = line_end(text, at)
            elif widths[letter] and is_blank(text[at + 1]):
                at += 1
                for field in range(widths[letter]):
                    number = read_number(text, skip_blanks(text, at), point)
                    if number.kind >= EMPTY:
                        break
                    values[field, rows] = number.bits
                    kinds[field, rows] = number.kind
                    at = number.end
                if text[at] != c"\n":
                    at = skip_blanks(text, at)
                    if starts_comment(text, at):
                        at = line_end(text, at)
                if number.kind >= EMPTY or text[at] != c"\n":
                    at = start
                    break
                letters[rows] = letter
                lines[rows] = line
                rows += 1
            else:
                at = start
                break
            at += 1
            line += 1
    return rows, at, line


def scan_cells(Text text, uint8_t point, int64_t[::1] values, uint8_t[::1] kinds):
    """Read one number a line, until the text ends or the outputs are full."""
    cdef Py_ssize_t at = 0, row = 0
    cdef Number number
    require_newline(text)
    with nogil:
        while at < text.shape[0] and row < values.shape[0]:
            number = read_number(text, at, point)
            at = line_end(text, number.end)
            values[row] = number.bits
            kinds[row] = number.kind if at == number.end else MALFORMED
            at += 1
            row += 1


def split_cells(
    Text text, uint8_t separator, Py_ssize_t least, Py_ssize_t longest, const int32_t[::1] slots,
    uint8_t[:, ::1] cells, int64_t[::1] sizes, int64_t[::1] lines,
):
    """Split CSV rows as the csv module would, trimming cells and skipping blank rows.

    Column k goes to cells[slots[k], :sizes[slots[k]]]. The last slot takes the unwanted columns.
    Returns the number of rows, and in `lines` the line of each, from 0. Returns -1, and leaves it
    to the csv module, if a row has under `least` cells, a cell past the last column, a cell that
    is over `longest` bytes or not closed on its line, or if none of its cells starts in
    ASCII, so that all may be blank.
    """
    cdef Py_ssize_t at = 0, rows = 0, line = 0, column, slot, waste = cells.shape[0] - 1
    cdef Cell cell
    cdef uint8_t* out
    cdef bint filled, visible, irregular
    require_newline(text)
    if cells.shape[1] < text.shape[0] + 8 or lines.shape[0] < text.shape[0]:
        raise ValueError("the outputs are too short")
    with nogil:
        for slot in range(waste + 1):
            sizes[slot] = 0
        while at < text.shape[0]:
            column, filled, visible = 0, False, False
            while True:
                slot = slots[column] if column < slots.shape[0] else waste
                sizes[waste] = 0
                out = &cells[slot, sizes[slot]]
                cell = copy_cell(&text[at], text.shape[0] - at, separator, out)
                if not 0 <= cell.read <= longest or (cell.size and column >= slots.shape[0]):
                    irregular = True
                    break
                filled |= cell.size > 0
                visible |= c" " < out[0] <= c"~"
                sizes[slot] += cell.size + 1
                at += cell.read + 1
                column += 1
                if text[at - 1] == c"\n":
                    irregular = filled and (column < least or not visible)
                    break
            if irregular:
                rows = -1
                break
            if filled:
                for column in range(column, slots.shape[0]):
                    sizes[waste] = 0
                    cells[slots[column], sizes[slots[column]]] = c"\n"
                    sizes[slots[column]] += 1
                lines[rows] = line
                rows += 1
            else:
                for column in range(min(column, slots.shape[0])):
                    sizes[slots[column]] -= 1
            line += 1
    return rows


cdef inline uint64_t word_at(const uint8_t* text, Py_ssize_t left) noexcept nogil:
    """The next eight bytes, or as many as are left."""
    cdef uint64_t word = 0
    if left >= 8:
        memcpy(&word, text, 8)
    else:
        memcpy(&word, text, left)
    return word


cdef inline int bytes_before(uint64_t word, uint8_t stop) noexcept nogil:
    """How many of a word's bytes come before the first `stop` or newline: 8 if it has neither."""
    cdef uint64_t ones = 0x0101010101010101ULL
    cdef uint64_t stops = first_byte_lowest(word) ^ (ones * stop)
    cdef uint64_t ends = first_byte_lowest(word) ^ (ones * c"\n")
    # Subtracting 1 from each byte sets the top bit of the lowest that is zero, and of none below.
    cdef uint64_t found = (((stops - ones) & ~stops) | ((ends - ones) & ~ends)) & (ones << 7)
    return trailing_zeros(found) >> 3 if found else 8


cdef inline Cell copy_cell(
    const uint8_t* text, Py_ssize_t left, uint8_t separator, uint8_t* out
) noexcept nogil:
    """Copy a cell without its quotes and outer blanks, and end it with a newline.

    Up to eight more bytes of `out` are overwritten.
    """
    cdef Py_ssize_t at = 0, size = 0, run
    cdef uint64_t word
    cdef uint8_t stop = separator
    while text[at] == c" ":
        at += 1
    if text[at] == QUOTE:
        stop = QUOTE
        at += 1
    while text[at] == c" " or (text[at] == c"\t" and stop != c"\t"):
        at += 1
    while True:
        word = word_at(text + at, left - at)
        memcpy(out + size, &word, 8)
        run = bytes_before(word, stop)
        at += run
        size += run
        if run < 8:
            if text[at] != QUOTE or text[at + 1] != QUOTE:
                break
            at += 2  # of which the first is copied
            size += 1
    if stop == QUOTE:
        if text[at] != QUOTE or not (text[at + 1] == separator or text[at + 1] == c"\n"):
            return Cell(-1, 0)
        at += 1
    while size and (out[size - 1] == c" " or out[size - 1] == c"\t"):
        size -= 1
    out[size] = c"\n"
    return Cell(at, size)


cdef inline Key key_of(const uint8_t* text, Py_ssize_t left, uint64_t code) noexcept nogil:
    cdef Py_ssize_t size = 0, run = 8
    cdef uint64_t word
    while run == 8:
        word = word_at(text + size, left - size)
        run = bytes_before(word, c"\n")
        word = first_byte_lowest(word)
        code ^= word if run == 8 else word & ((1ULL << (8 * run)) - 1)
        code = (code ^ (code >> 32)) * 0x9E3779B97F4A7C15ULL
        code = (code ^ (code >> 29)) * 0x9E3779B97F4A7C15ULL
        size += run
    return Key(text, size + 1, code >> 32)


@cython.final
cdef class Spellings:
    """Numbers the distinct cells as they first come, in a hash table with linear probing."""

    cdef readonly Py_ssize_t count
    cdef uint8_t[::1] text  # the distinct cells
    cdef int64_t[::1] starts
    cdef uint64_t[::1] slots  # 0, or 32 bits of a cell's hash and then its number plus 1
    cdef uint64_t seed  # unknown to a file, which so cannot make its cells collide

    def __init__(self):
        self.text, self.starts = np.empty(1, np.uint8), np.zeros(1, np.int64)
        self.slots = np.zeros(1, np.uint64)
        self.seed = int.from_bytes(os.urandom(8))

    def number(self, Text first, Text second, int32_t[:, ::1] numbers):
        """Fill one row of `numbers` from `first`, and any other from `second`, turn by turn."""
        cdef Py_ssize_t columns = numbers.shape[0], done = 0, size, k, column
        cdef Py_ssize_t[2] left = [first.shape[0], second.shape[0]]
        cdef const uint8_t* ends[2]
        cdef Key[GROUP] keys
        require_newline(first)
        require_newline(second)
        if not 1 <= columns <= 2:
            raise ValueError("there must be one column or two")
        ends[0] = &first[0] + left[0] if left[0] else NULL
        ends[1] = &second[0] + left[1] if left[1] else NULL
        self.reserve(columns * numbers.shape[1], left[0] + left[1])
        with nogil:
            while done < numbers.shape[1]:
                size = min(<Py_ssize_t>GROUP, columns * (numbers.shape[1] - done))
                for k in range(size):
                    column = k & (columns - 1)
                    if not left[column]:
                        raise ValueError("a column has too few cells")
                    keys[k] = key_of(ends[column] - left[column], left[column], self.seed)
                    left[column] -= keys[k].size
                self.fetch(keys, size)
                for k in range(size):
                    numbers[k & (columns - 1), done + (k >> (columns - 1))] = self.find(keys[k])
                done += size >> (columns - 1)

    def since(self, Py_ssize_t known):
        """The cells after the first `known`."""
        return np.asarray(self.text)[self.starts[known] : self.starts[self.count]].tobytes()

    cdef inline void fetch(self, const Key* keys, Py_ssize_t size) noexcept nogil:
        """Bring into the cache, stage by stage, what finding each key will read."""
        cdef uint64_t mask = self.slots.shape[0] - 1
        cdef Py_ssize_t k
        cdef uint32_t[GROUP] numbers
        for k in range(size):
            prefetch(&self.slots[keys[k].code & mask])
        for k in range(size):
            numbers[k] = max(<uint32_t>self.slots[self.probe(keys[k].code, keys[k].code)], 1U) - 1
            prefetch(&self.starts[numbers[k]])
        for k in range(size):
            prefetch(&self.text[self.starts[numbers[k]]])
            prefetch(&self.text[self.starts[numbers[k]]] + keys[k].size - 1)

    cdef inline uint64_t probe(self, uint64_t at, uint64_t code) noexcept nogil:
        """The first slot from `at` on that is free or has this code."""
        cdef uint64_t mask = self.slots.shape[0] - 1
        at &= mask
        while self.slots[at] and self.slots[at] >> 32 != code:
            at = (at + 1) & mask
        return at

    cdef inline int32_t find(self, Key key) noexcept nogil:
        cdef uint64_t at = self.probe(key.code, key.code)
        cdef Py_ssize_t number, start
        while self.slots[at]:
            number = <uint32_t>self.slots[at] - 1
            start = self.starts[number]
            if self.starts[number + 1] == start + key.size:
                if memcmp(&self.text[start], key.text, key.size) == 0:
                    return number
            at = self.probe(at + 1, key.code)
        memcpy(&self.text[self.starts[self.count]], key.text, key.size)
        self.count += 1
        self.starts[self.count] = self.starts[self.count - 1] + key.size
        self.slots[at] = key.code << 32 | <uint64_t>self.count
        return self.count - 1

    cdef reserve(self, Py_ssize_t cells, Py_ssize_t size):
        """Make room for so many new cells and bytes, with the table at most half full."""
        cdef uint64_t[::1] old = self.slots
        cdef uint64_t at, mask
        cdef Py_ssize_t k
        cells += self.count + 1
        size += self.starts[self.count] + 1
        if size > self.text.shape[0]:
            self.text = extended(self.text, self.starts[self.count], 2 * size)
        if cells > self.starts.shape[0]:
            self.starts = extended(self.starts, self.count + 1, 2 * cells)
        if 2 * cells > old.shape[0]:
            self.slots = np.zeros(1 << int(2 * cells).bit_length(), np.uint64)
            mask = self.slots.shape[0] - 1
            with nogil:
                for k in range(old.shape[0]):
                    if old[k]:
                        at = (old[k] >> 32) & mask
                        while self.slots[at]:
                            at = (at + 1) & mask
                        self.slots[at] = old[k]


cdef extended(view, used, length):
    held = np.asarray(view)[:used]
    array = np.empty(length, held.dtype)
    array[:used] = held
    return array


def mask_digits(Text text, uint8_t[::1] shapes):
    """Copy the cells with every digit as 1, unless it is a cell's first and is 0."""
    cdef Py_ssize_t at
    cdef bint first = True
    with nogil:
        for at in range(min(text.shape[0], shapes.shape[0])):
            if is_digit(text[at]):
                shapes[at] = c"0" if first and text[at] == c"0" else c"1"
                first = False
            else:
                shapes[at] = text[at]
                first |= text[at] == c"\n"


def fill_digits(
    Text text, Text patterns, const int64_t[::1] starts, const int32_t[::1] chosen, uint8_t[::1] out
):
    """Write for each cell the line of `patterns` at starts[chosen[row]], with the cell's digits.

    A pattern keeps its own digits where the cell has no more. `out` must have room for those lines.
    """
    cdef Py_ssize_t at = 0, size = 0, row, k
    require_newline(text)
    require_newline(patterns)
    with nogil:
        for row in range(chosen.shape[0]):
            for k in range(starts[chosen[row]], starts[chosen[row] + 1]):
                out[size] = patterns[k]
                if is_digit(patterns[k]):
                    while not (is_digit(text[at]) or text[at] == c"\n"):
                        at += 1
                    if text[at] != c"\n":
                        out[size] = text[at]
                        at += 1
                size += 1
            at = line_end(text, at) + 1


cdef int require_newline(Text text) except -1:
    if text.shape[0] and text[text.shape[0] - 1] != c"\n":
        raise ValueError("the text must end with a newline")
    return 0


cdef inline bint is_blank(uint8_t byte) noexcept nogil:
    # Semicolons, because spreadsheets put them between fields.
    return byte == c" " or byte == c"\t" or byte == c";"


cdef inline bint ends_token(uint8_t byte) noexcept nogil:
    return is_blank(byte) or byte == c"\n" or byte == c"#"


cdef inline bint starts_comment(Text text, Py_ssize_t at) noexcept nogil:
    """After a line's fields. records.py has the same rule for the lines that are not read here."""
    if (text[at] | LOWER_CASE) == c"c":
        return ends_token(text[at + 1]) or text[at + 1] == c":"
    return text[at] == c"#" or text[at] == c"%" or (text[at] == c"/" and text[at + 1] == c"/")


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return c"0" <= byte <= c"9"


cdef inline Py_ssize_t skip_blanks(Text text, Py_ssize_t at) noexcept nogil:
    while is_blank(text[at]):
        at += 1
    return at


cdef inline Py_ssize_t line_end(Text text, Py_ssize_t at) noexcept nogil:
    while text[at] != c"\n":
        at += 1
    return at


cdef inline Number read_number(Text text, Py_ssize_t start, uint8_t point) noexcept nogil:
    """The token at `start`. Nearly all tokens are short and plain, and take a quick path."""
    cdef bint negative = text[start] == c"-"
    cdef Py_ssize_t first = start + negative, at = first, mark
    cdef uint64_t size = 0, whole
    cdef double scale
    while is_digit(text[at]):
        size = 10 * size + (text[at] - c"0")
        at += 1
    if first < at <= first + EXACT_DIGITS and ends_token(text[at]):
        return Number(<int64_t>(-size if negative else size), INTEGER, at)
    if first < at and text[at] == point:
        mark, at = at, at + 1
        whole = size
        while is_digit(text[at]):
            size = 10 * size + (text[at] - c"0")
            at += 1
        if at <= first + EXACT_DIGITS + 1 and ends_token(text[at]):
            scale = POWERS[at - mark - 1]
            if whole * scale == size:
                return Number(<int64_t>(-whole if negative else whole), INTEGER, at)
            return Number(bits_of((-1.0 if negative else 1.0) * size / scale), REAL, at)
    return read_any_number(text, start, point)


cdef Number read_any_number(Text text, Py_ssize_t at, uint8_t point) noexcept nogil:
    cdef Decimal decimal
    cdef Py_ssize_t end
    if text[at] == c"\n":
        return Number(0, EMPTY, at)
    decimal.negative = text[at] == c"-"
    at += decimal.negative or text[at] == c"+"
    end = after_infinity(text, at)
    if end > at:
        return Number(bits_of(-INFINITY if decimal.negative else INFINITY), INFINITE, end)
    end = read_digits(text, at, point, &decimal)
    if end > at:
        end = read_exponent(text, end, &decimal)
    if end == at or not ends_token(text[end]):
        return Number(0, MALFORMED, at)
    return as_integer(&decimal, end) if decimal.exponent >= 0 else as_real(&decimal, end)


cdef Py_ssize_t after_infinity(Text text, Py_ssize_t at) noexcept nogil:
    """The end of the token if it is "inf" or "infinity", and otherwise its start."""
    cdef const char* word = "infinity"
    cdef int length = 0
    while length < 8 and (text[at + length] | LOWER_CASE) == word[length]:
        length += 1
    return at + length if length in (3, 8) and ends_token(text[at + length]) else at


cdef Py_ssize_t read_digits(
    Text text, Py_ssize_t start, uint8_t point, Decimal* decimal
) noexcept nogil:
    """Read digits around at most one point. Returns their end, or `start` if they are no number."""
    cdef Py_ssize_t at = start
    decimal.count = decimal.exponent = 0
    decimal.has_point = False
    while is_digit(text[at]) or (text[at] == point and not decimal.has_point):
        if text[at] == point:
            decimal.has_point = True
        else:
            decimal.exponent -= decimal.has_point
            if decimal.count == MOST_DIGITS:
                return start
            if decimal.count or text[at] != c"0":
                decimal.digits[decimal.count] = text[at]
                decimal.count += 1
        at += 1
    while decimal.count and decimal.digits[decimal.count - 1] == c"0":
        decimal.count -= 1
        decimal.exponent += 1
    return at if at - start > decimal.has_point else start


cdef Py_ssize_t read_exponent(Text text, Py_ssize_t start, Decimal* decimal) noexcept nogil:
    """Read an exponent such as "e-7" if there is one, and return its end."""
    cdef Py_ssize_t at = start
    cdef int64_t size = 0
    cdef bint negative = False
    decimal.has_exponent = (text[at] | LOWER_CASE) == c"e"
    if decimal.has_exponent:
        negative = text[at + 1] == c"-"
        at += 1 + (negative or text[at + 1] == c"+")
        if not is_digit(text[at]):
            return start
        while is_digit(text[at]):
            size = min(10 * size + (text[at] - c"0"), <int64_t>10**12)
            at += 1
    decimal.exponent = decimal.exponent + (-size if negative else size) if decimal.count else 0
    return at


cdef uint64_t significand(const Decimal* decimal) noexcept nogil:
    cdef uint64_t size = 0
    cdef int k
    for k in range(decimal.count):
        size = 10 * size + (decimal.digits[k] - c"0")
    return size


cdef Number as_integer(Decimal* decimal, Py_ssize_t end) noexcept nogil:
    """A whole number: exact if it fits in an int64, else a double if it is written as one."""
    cdef uint64_t size
    cdef bint exact
    if decimal.count + decimal.exponent <= 19:  # below 10**19, so below 2**64
        size = significand(decimal) * <uint64_t>POWERS[decimal.exponent]
        if size <= <uint64_t>INT64_MAX + decimal.negative:
            # 1.2345678901234568e+17 is how a double is printed, and may be rounded back to it.
            exact = decimal.has_exponent or <uint64_t><double>size == size
            return Number(
                <int64_t>(-size if decimal.negative else size), INTEGER if exact else WIDE, end
            )
    if decimal.has_point or decimal.has_exponent:
        return as_real(decimal, end)
    return Number(0, PAST_INT64, end)


cdef Number as_real(Decimal* decimal, Py_ssize_t end) noexcept nogil:
    cdef double size
    if decimal.count <= EXACT_DIGITS and -EXACT_POWERS <= decimal.exponent < 0:
        size = significand(decimal) / POWERS[-decimal.exponent]  # one rounding, so the nearest
    else:
        # Written without a point, the number reads the same in every locale.
        snprintf(&decimal.digits[decimal.count], 32, "e%lld", <long long>decimal.exponent)
        size = strtod(decimal.digits, NULL)
    if size == 0 or size == INFINITY:
        return Number(0, PAST_DOUBLE, end)
    if decimal.exponent < 0 and size >= 2.0**52:
        return Number(0, FRACTION_LOST, end)
    cdef bint rounded = decimal.count > DOUBLE_DIGITS and not has_digits(size, decimal)
    return Number(bits_of(-size if decimal.negative else size), ROUNDED if rounded else REAL, end)


cdef bint has_digits(double size, const Decimal* decimal) noexcept nogil:
    """Whether the double, printed to as many digits, gives the decimal's."""
    cdef char printed[MOST_DIGITS + 32]
    cdef int at = 0, k
    snprintf(printed, sizeof(printed), "%.*e", decimal.count - 1, size)
    for k in range(decimal.count):
        while not is_digit(printed[at]):
            at += 1
        if printed[at] != decimal.digits[k]:
            return False
        at += 1
    return True


cdef inline int64_t bits_of(double value) noexcept nogil:
    cdef int64_t bits
    memcpy(&bits, &value, 8)
    return bits
