// One formula on a page of its own size, as the HTML report shows it.
#set page(width: auto, height: auto, margin: 3pt, fill: none)
#set text(size: 12.5pt, fill: rgb("#1c2430"))
#eval(sys.inputs.source, mode: "markup")
