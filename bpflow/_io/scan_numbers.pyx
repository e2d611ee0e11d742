"""Text to numbers, without rounding an integer.

Each number becomes 64 bits and a `Kind` that says how to take them. The text must end with a
newline: every loop stops there, so none needs to test for the end. Callers pass one block at a
time, a millisecond's work, and Ctrl-C lands between blocks.
"""

from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod
from libc.string cimport memcpy

ctypedef const uint8_t[::1] Text

cpdef enum Kind:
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

cdef enum:
    # Any integer of this many digits is a double, and so is any power of ten up to EXACT_POWERS.
    EXACT_DIGITS = 15
    EXACT_POWERS = 22
    # No more digits are needed to tell two doubles apart.
    DOUBLE_DIGITS = 17
    # The exact value of a double has at most 767 digits.
    MOST_DIGITS = 800
    LOWER_CASE = 0x20

cdef struct Number:
    int64_t bits
    uint8_t kind
    Py_ssize_t end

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
    """The token at `start`. Short integers, which are nearly all tokens, take the first path."""
    cdef bint negative = text[start] == c"-"
    cdef Py_ssize_t first = start + negative, at = first
    cdef uint64_t size = 0
    while is_digit(text[at]):
        size = 10 * size + (text[at] - c"0")
        at += 1
    if first < at <= first + EXACT_DIGITS and ends_token(text[at]):
        return Number(<int64_t>(-size if negative else size), INTEGER, at)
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
