//! Writes a table as LaTeX for the booktabs package. All text is escaped, so it stays text.

use std::io::{self, Write};

use super::table::{CellKind, Table};

/// The first line of each file, by which a file that may be overwritten is known.
pub const FIRST_LINE: &str = r"% Written by tidewire. It needs \usepackage{booktabs}.";

/// The accented letters that pdfLaTeX sets with its default fonts.
const ACCENTED: &str = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿČčŁłŒœŠšŽž";

/// The names of the small Greek letters from α on, in the order of their code points.
const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi \
                     mathit{o} pi rho varsigma sigma tau upsilon phi chi psi omega";

/// Writes a `table` float, with the table's notes as its caption.
pub fn write(table: &Table, output: &mut impl Write) -> io::Result<()> {
    let row = |cells: Vec<String>| format!(r"    {} \\", cells.join(" & "));
    let headers = || table.headers.iter();
    let alignments: String = headers().map(|it| if it.numeric { 'r' } else { 'l' }).collect();
    let mut lines = vec![
        FIRST_LINE.into(),
        r"\begin{table}".into(),
        format!(r"  \caption{{{}}}", escape(&table.notes.join(" "))),
        r"  \smallskip\centering\footnotesize\setlength{\tabcolsep}{3pt}".into(),
        format!(r"  \begin{{tabular}}{{@{{}}{alignments}@{{}}}}"),
        r"    \toprule".into(),
        row(headers().map(|header| escape(&header.name)).collect()),
        row(headers().map(|header| escape(&header.unit)).collect()),
        r"    \midrule".into(),
    ];
    for cells in &table.rows {
        let cells = cells.iter().map(|cell| match cell.kind {
            CellKind::Number => escape(&cell.text.replace('-', "−")),
            _ => escape(&cell.text),
        });
        lines.push(row(cells.collect()));
    }
    lines.extend([r"    \bottomrule", r"  \end{tabular}", r"\end{table}"].map(String::from));
    writeln!(output, "{}", lines.join("\n"))
}

/// A character that the default fonts lack is written as its code point.
fn escape(text: &str) -> String {
    let escape = |character: char| match character {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!(r"\{character}"),
        '\\' => r"\textbackslash{}".into(),
        '~' => r"\textasciitilde{}".into(),
        '^' => r"\textasciicircum{}".into(),
        '"' => r#"\texttt{\char34}"#.into(),
        // The default fonts have other signs in these places.
        '<' | '>' | '|' => format!("${character}$"),
        // Braces keep these out of ligatures, and out of the options of a command before them.
        '-' | '[' | '*' | '`' | '\'' => format!("{{{character}}}"),
        '±' => r"$\pm$".into(),
        '−' => "$-$".into(),
        'Δ' => r"$\Delta$".into(),
        '–' => "--".into(),
        'α'..='ω' => {
            let name = GREEK.split(' ').nth(character as usize - 'α' as usize);
            format!(r"$\{}$", name.unwrap_or_default())
        }
        ' '..='~' => character.into(),
        _ if ACCENTED.contains(character) => character.into(),
        _ if character.is_whitespace() => " ".into(),
        _ => format!("{{[}}U+{:04X}]", u32::from(character)),
    };
    // Two formulas in a row would otherwise read as `$$`.
    text.chars().map(escape).collect::<Vec<_>>().join("").replace("$$", "${}$")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_character_of_a_label_is_a_command() {
        assert_eq!(escape(r"[a_b] & 5% \input{x}"), r"{[}a\_b] \& 5\% \textbackslash{}input\{x\}");
        assert_eq!(escape("β<ω é中\n"), r"$\beta${}$<${}$\omega$ é{[}U+4E2D] ");
    }
}
