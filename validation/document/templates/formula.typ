// One formula on a page of its own size, as the HTML report shows it.
#import "formulas.typ": formulas
#set page(width: auto, height: auto, margin: 3pt, fill: none)
#set text(size: 12.5pt, fill: rgb("#1c2430"))
#formulas.at(sys.inputs.name)
