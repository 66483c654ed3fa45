"""Draws requests a second as bars, with a scale for each workload."""

COLOURS = ("#9aa5b1", "#c3cad2", "#7b8794", "#52606d", "#0b6e4f", "#5cb394")
WIDTH, LABELS, BARS, ROW = 720, 170, 470, 20


def svg(rates: dict[str, dict[str, float]]) -> str:
    parts = ['<text x="16" y="26">Requests a second. Longer is better; each workload has its own scale.</text>']
    y = 34
    for workload, servers in rates.items():
        y += ROW + 6
        parts.append(f'<text x="16" y="{y}" font-weight="600">{workload}</text>')
        for (server, rate), colour in zip(servers.items(), COLOURS, strict=True):
            y += ROW
            length = BARS * rate / max(servers.values())
            parts += [
                f'<text x="{LABELS - 8}" y="{y}" text-anchor="end">{server}</text>',
                f'<rect x="{LABELS}" y="{y - 12}" width="{length:.0f}" height="15" rx="2" fill="{colour}"/>',
                f'<text x="{LABELS + length + 6:.0f}" y="{y}">{rate:,.0f}</text>',
            ]
    size = f'width="{WIDTH}" height="{y + ROW}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13" fill="#1f2933">'
    return "\n".join([head, f'<rect {size} fill="#fff"/>', *parts, "</svg>\n"])
