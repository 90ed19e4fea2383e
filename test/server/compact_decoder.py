"""A decoder for the compact format, written from docs/formats.md alone."""

ESCAPE = 7
HAS_VALUE_TYPE = (2, 6)
SEPARATE_RANK = (1, 4, 8)


def varint(data):
    result = shift = 0
    while True:
        byte = next(data)
        result |= (byte & 127) << shift
        shift += 7
        if byte < 128:
            return result


def sparse_registers(body, origin, p, w, n):
    bits = "".join(f"{byte:08b}"[::-1] for byte in body)
    k = w - (n - 1).bit_length()
    unary = (len(run) for run in bits[n * k:].split("1"))
    registers = bytearray(1 << p)
    index = -1
    for i in range(n):
        index += 1 + (next(unary) << k) + int(bits[i * k:(i + 1) * k][::-1], 2)
        finer = index >> p
        if origin in SEPARATE_RANK:
            rank = next(unary) + 1
        elif finer == 0:
            rank = next(unary) + 1 + w - p
        else:
            rank = (finer & -finer).bit_length()
        registers[index % (1 << p)] = max(registers[index % (1 << p)], rank)
    return bytes(registers)


def dense_registers(body, p, lowest, base):
    m = 1 << p
    bits = "".join(f"{byte:08b}" for byte in body[:3 * m // 8])
    codes = [int(bits[3 * i:3 * i + 3], 2) for i in range(m)]
    rest = body[3 * m // 8:]
    escapes = (int(digit, 16) for digit in rest.hex())
    overflows = iter(rest[(codes.count(7) + 1) // 2:])

    def escaped():
        escape = next(escapes)
        return next(overflows) if escape == 15 else lowest + escape

    return bytes(escaped() if code == 7 else base + code for code in codes)


def decode_registers(value):
    data = iter(value)
    form, second, w = next(data) - 0x20, next(data), next(data)
    origin, p = second >> 5, second & 31
    if origin == ESCAPE:
        origin = next(data)
    if origin in HAS_VALUE_TYPE:
        varint(data)
    if form == 1:
        return bytes(1 << p)
    if w > p:
        n = varint(data)
    else:
        lowest, highest = next(data), next(data)
        counts = {v: varint(data) for v in range(lowest, highest + 1)}
        n = (1 << p) - counts.get(0, 0)
    if form == 3:
        return sparse_registers(bytes(data), origin, p, w, n)
    base = next(data)
    return dense_registers(bytes(data), p, lowest, base)
