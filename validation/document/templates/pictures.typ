// Each figure on a page of its own size, for the Word file.
#set page(width: auto, height: auto, margin: 0pt)
#json(bytes(sys.inputs.pictures)).map(svg => image(bytes(svg), format: "svg")).join(pagebreak())
