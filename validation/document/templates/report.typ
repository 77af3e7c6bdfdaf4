// Lays out a report's data. Every string is placed as text, but for a formula's source, which is ours.
#let data = json(bytes(sys.inputs.document))
#let (ink, grey, accent) = (rgb("#1c2430"), rgb("#59626e"), rgb("#004c78"))
#let shade = rgb("#f3f6fa")
#let tones = (good: rgb("#00795a"), doubt: rgb("#b07a00"), alarm: rgb("#a63c00"))
#let widest-gap = 190pt
#let tallest-in-place = 350  // points
#let air = float(sys.inputs.air)  // scales the space between lines
#let short-title = {
  let letters = data.title.replace("\n", " ").clusters()
  if letters.len() > 80 { letters.slice(0, 79).join() + "…" } else { letters.join() }
}

#set document(title: data.title, author: if data.author == "" { () } else { data.author })
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, fill: ink, lang: "en", hyphenate: false)
#set par(leading: air * 0.55em, spacing: air * 0.9em)
#set list(spacing: air * 0.7em)
#set page(
  paper: if data.paper_size == "a4" { "a4" } else { "us-letter" },
  margin: (left: 0.85in, right: 0.75in, top: 0.7in, bottom: 0.9in),
  footer: context text(9pt, grey)[#short-title #h(1fr) Page #counter(page).display("1 of 1", both: true)],
)
#show heading.where(level: 1): set text(12pt, accent)
#show heading.where(level: 1): set block(above: 1.7em, below: 0.8em)
#show heading.where(level: 2): it => block(above: 1.3em, below: 0.7em, sticky: true, text(10.5pt, it.body))
#show raw: set text(font: "DejaVu Sans Mono", size: 9pt)
#set figure(gap: 0.6em)
#show figure: set align(left)
#show figure: set block(above: air * 1.2em, below: air * 1.2em)
#show figure.where(kind: table): set figure.caption(position: top)
#show figure.caption: it => block(sticky: it.position == top, width: 100%, align(left, text(9.5pt)[
  *#it.supplement #context it.counter.display(it.numbering).* #it.body
]))

// A word too long for any line, such as a hash, may break anywhere.
#show regex("[^\s\u{200b}]{70,}"): it => it.text.clusters().chunks(20).map(array.join).join("\u{200b}")

#let styled(pieces) = for (place, piece) in pieces.enumerate() {
  if calc.odd(place) { sub(typographic: false, size: 0.75em, baseline: 0.22em, piece) } else { piece }
}

#let cell(entry, numeric) = {
  let body = styled(entry.text)
  if entry.tone == "alarm" { body = text(rgb("#a63c00"), strong(body)) }
  if entry.tone == "doubt" { body = emph(body) }
  // A number never wraps.
  if numeric { context box(width: measure(body).width, body) } else { body }
}

#let tabulate(block, cover) = {
  set text(if cover { 10pt } else { 9pt }, number-width: "tabular")
  set par(leading: 0.45em)
  set table.cell(breakable: false)
  table(
    columns: block.numeric.len(),
    align: (x, y) => (if block.numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
    inset: if cover { (x: 6pt, y: 4.5pt) } else { (x: 4.5pt, y: air * 3.2pt) },
    stroke: (x, y) => if y == 0 { (top: 0.8pt + ink, bottom: 0.5pt + ink) },
    fill: (x, y) => if y > 0 and calc.even(y) { shade },
    table.header(..block.header.map(entry => strong(styled(entry.text)))),
    ..block.rows.map(row => row.zip(block.numeric).map(pair => cell(..pair))).flatten(),
    table.hline(stroke: 0.8pt + ink),
  )
}

#let lay-out(part, cover: false, in-a-run: false) = if part.kind == "heading" {
  heading(level: 2, styled(part.text))
} else if part.kind == "formula" {
  eval(part.source, mode: "markup")
} else if part.kind == "conclusion" {
  let colour = tones.at(part.tone, default: accent)
  block(fill: colour.lighten(91%), stroke: (left: 3pt + colour), inset: 0.8em, width: 100%, text(12pt, strong(styled(part.text))))
} else if part.kind == "excerpt" {
  block(breakable: false, stroke: 0.5pt + grey, inset: 0.7em, width: 100%, styled(part.text))
} else if part.kind == "quotation" {
  block(stroke: (left: 1.5pt + accent), inset: (left: 0.8em, y: 0.3em), part.text.first())
} else if part.kind == "code" {
  // A long listing takes two columns.
  let lines = part.text.first().split("\n")
  if lines.len() <= 14 {
    block(fill: shade, inset: 0.7em, width: 100%, raw(part.text.first(), block: true))
  } else {
    // No piece is torn across two pages, where its columns would be read in the wrong order.
    for piece in lines.chunks(calc.ceil(lines.len() / calc.ceil(lines.len() / 32))) {
      let halves = piece.chunks(calc.ceil(piece.len() / 2))
      block(fill: shade, inset: 0.7em, width: 100%, breakable: false, grid(
        columns: (1fr, 1fr),
        column-gutter: 1em,
        ..halves.map(half => raw(half.join("\n"), block: true)),
      ))
    }
  }
} else if part.kind == "bullets" {
  list(..part.entries.map(styled))
} else if part.kind == "picture" {
  let width = 100% * calc.min(1, part.points / (6.9 * 72))
  let picture(shrunk: 1, ..options) = figure(
    image(bytes(part.svg), format: "svg", width: shrunk * width, alt: part.caption.join()),
    caption: styled(part.caption),
    ..options,
  )
  // The first page's figure shrinks a little, if that keeps it on its page.
  if cover {
    return block(height: 1fr, above: 1.3em, layout(room => {
      let over = measure(picture(), width: room.width).height - room.height
      picture(shrunk: calc.clamp(1 - over / (part.height * 1pt) * 1.05, 0.4, 1))
    }))
  }
  // Text flows on around a tall figure, and around a run of figures.
  if in-a-run or part.height > tallest-in-place { return picture(placement: bottom) }
  // Any other that does not fit floats to the next page only if it would leave a wide gap.
  place.flush()
  block(height: 0pt, above: 0pt, below: air * 0.9em)[#metadata(none) <before-picture>]
  context {
    let start = query(selector(<before-picture>).before(here())).last().location()
    let room = page.height - page.margin.bottom.length - start.position().y
    let across = page.width - page.margin.left.length - page.margin.right.length
    let needed = measure(picture(), width: across).height + air * 1.2em.to-absolute()
    picture(placement: if needed > room and room > widest-gap { top })
  }
} else if part.kind == "table" {
  show figure: set block(breakable: part.rows.len() > 6)
  figure(tabulate(part, cover), kind: table, caption: styled(part.caption))
} else {
  par(styled(part.text))
}

#text(accent, strong(data.kind))
#block(above: 0.7em, below: 0.8em, text(17pt, strong(data.title)))
#text(grey, data.byline.join(" · "))

#let contents = block(below: 1.4em, breakable: false, context {
  set text(9.5pt)
  let entries = query(heading.where(level: 1)).map(it => link(it.location())[
    #it.body #box(width: 1fr, repeat(gap: 0.15em)[.]) #it.location().page()
  ])
  let halves = entries.chunks(calc.ceil(entries.len() / 2))
  grid(columns: (1fr, 1fr), column-gutter: 2.5em, ..halves.map(own => own.join(linebreak())))
})

#for (number, section) in data.sections.enumerate() {
  if section.number == "Appendix A" { place.flush() }
  heading(section.number + "\u{2002}" + section.title)
  if number == 0 and data.cover {
    set text(11pt)
    set par(leading: 0.55em, spacing: 1.1em)
    set list(spacing: 0.7em)
    show figure: set block(above: 1.3em, below: 1.3em)
    for part in section.blocks { lay-out(part, cover: true) }
    pagebreak()
  } else {
    let drawn = section.blocks.map(part => part.kind == "picture") + (false,)
    for (at, part) in section.blocks.enumerate() {
      lay-out(part, in-a-run: drawn.at(at - 1) or drawn.at(at + 1))
    }
  }
  if number == 0 and data.sections.len() > 4 { contents }
}
#place.flush()
#context [#metadata(here().position().y / page.height) <end>]
