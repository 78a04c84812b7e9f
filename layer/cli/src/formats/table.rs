//! A table of text, for a terminal or as Markdown.

pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new(headings: &[&str]) -> Self {
        Self(vec![headings.iter().map(ToString::to_string).collect()])
    }

    pub fn add_row(&mut self, row: impl Into<Vec<String>>) {
        self.0.push(row.into());
    }

    pub fn format_aligned(&self) -> String {
        let width = |column: usize| {
            self.0
                .iter()
                .map(|row| row[column].chars().count())
                .max()
                .unwrap_or(0)
        };
        let widths: Vec<usize> = (0..self.0[0].len()).map(width).collect();
        let line = |row: &Vec<String>| {
            let cells: String = row
                .iter()
                .zip(&widths)
                .map(|(cell, width)| format!("{cell:width$}  "))
                .collect();
            format!("{}\n", cells.trim_end())
        };
        self.0.iter().map(line).collect()
    }

    pub fn format_markdown(&self) -> String {
        let line = |row: &Vec<String>| {
            let cells: String = row
                .iter()
                .map(|cell| format!(" {} |", cell.replace('|', "\\|")))
                .collect();
            format!("|{cells}\n")
        };
        let mut lines: Vec<String> = self.0.iter().map(line).collect();
        lines.insert(1, format!("|{}\n", "---|".repeat(self.0[0].len())));
        lines.concat()
    }
}
