"""What `-h` prints for each command. Each fits a screen of 80 × 24, and `--help` has the rest."""

BRIEFS = {
    "denoise": """\
Usage: blupwave denoise INPUT... [flags]
Gives back each table, image or stack with less noise, and a JSON report.
An INPUT is a file, a folder, or - for standard input.

How long it may take (with no flag: the fastest and roughest result)
  --good          Start here
  --quick         For large batches; short for --ld --jv
  --best          The lowest error, in several times the time
Where it goes (with no flag: NAME.denoised.EXT beside the input)
  -o PATH         The output of one input; - is standard output
  --out-dir DIR   The outputs of many
  --plot          Also a figure of before and after
If too little or too much is removed ('blupwave preview FILE' shows choices)
  --smooth WIDTH  All that keeps varying within WIDTH is noise: 8, 80ms, 15d
  --strength S    Under 1 keeps more, over 1 removes more
  --despike       Also remove spikes; there are --hum auto and --destripe too
  --keep LIST     Leave these columns alone; --smooth temp=15d steers one

Examples:
  blupwave denoise trace.csv --good
  blupwave denoise img.png --ld --jv
  blupwave denoise scans/ --best --out-dir out
All flags: blupwave denoise --help""",
    "preview": """\
Usage: blupwave preview FILE [flags of denoise]
Writes one page of choices for a file, from less to more removal, and prints
each choice's flags. Nothing else is written.

  --good, --quick, --best  The mode of every choice
  --columns LIST           The signals of a table that are shown
  -o PAGE                  In place of NAME.preview.html

Example:
  blupwave preview weather.csv --good
All flags: blupwave preview --help""",
    "baseline": """\
Usage: blupwave baseline INPUT... [flags]
Turns many noisy runs into one signal or image. It removes no background.
The runs are a table's signals, a stack's planes, or files of one shape.

  --best     The lowest error, where the runs are true repeats
  --align    First shift every run onto the first
  --despike  Leave out the spikes that the other runs do not have
  --rows     Each row of the table is a run
  -o PATH    In place of NAME.baseline.EXT; several files need it
  --plot     Also a figure

Examples:
  blupwave baseline runs.csv
  blupwave baseline shot*.png --best --align -o mean.png
All flags: blupwave baseline --help""",
    "fit": """\
Usage: blupwave fit INPUT... [flags]
Fits a curve, with a band around it, to unsorted, uneven or repeated samples.

  --axis COLUMN     The points: numbers or timestamps
  --columns LIST    The values
  --errors COLUMN   Each sample's standard error; else the noise is measured
  --grid N          Give the curve at N even points
  --derivative 1|2  Give its slope or its curvature
  -o PATH           In place of NAME.fit.EXT
  --plot            Also a figure

Examples:
  blupwave fit samples.csv --plot
  blupwave fit samples.csv --grid 500 --derivative 1
All flags: blupwave fit --help""",
}
