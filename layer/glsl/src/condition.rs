//! Evaluates the expression of an `#if`, once its names have been replaced by numbers.

const MAX_DEPTH: u32 = 64;

/// The binary operators, from the loosest to the tightest.
const PRECEDENCE: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

/// `None` if it is malformed, or if compilers may differ, as they do beyond 32 bits.
pub(crate) fn evaluate_condition(mut words: &[&str]) -> Option<bool> {
    let value = parse_binary(&mut words, 0, 0)?;
    words.is_empty().then_some(value != 0)
}

fn parse_binary(words: &mut &[&str], min_precedence: usize, depth: u32) -> Option<i32> {
    let mut left = parse_unary(words, depth)?;
    while let Some(&operator) = words.first()
        && let Some(level) = PRECEDENCE.iter().position(|set| set.contains(&operator))
        && level >= min_precedence
    {
        words.split_off_first();
        let right = parse_binary(words, level + 1, depth + 1)?;
        let power_of_two = || 2_i32.checked_pow(right.try_into().ok()?);
        left = match operator {
            "||" => (left != 0 || right != 0).into(),
            "&&" => (left != 0 && right != 0).into(),
            "|" => left | right,
            "^" => left ^ right,
            "&" => left & right,
            "==" => (left == right).into(),
            "!=" => (left != right).into(),
            "<" => (left < right).into(),
            ">" => (left > right).into(),
            "<=" => (left <= right).into(),
            ">=" => (left >= right).into(),
            "<<" => left.checked_mul(power_of_two()?)?,
            ">>" => left.div_euclid(power_of_two()?),
            "+" => left.checked_add(right)?,
            "-" => left.checked_sub(right)?,
            "*" => left.checked_mul(right)?,
            "/" => left.checked_div(right)?,
            _ => left.checked_rem(right)?,
        };
    }
    Some(left)
}

fn parse_unary(words: &mut &[&str], depth: u32) -> Option<i32> {
    match *words.split_off_first().filter(|_| depth < MAX_DEPTH)? {
        "+" => parse_unary(words, depth + 1),
        "-" => parse_unary(words, depth + 1)?.checked_neg(),
        "~" => Some(!parse_unary(words, depth + 1)?),
        "!" => Some((parse_unary(words, depth + 1)? == 0).into()),
        "(" => parse_binary(words, 0, depth + 1).filter(|_| words.split_off_first() == Some(&")")),
        number => {
            let digits = number.trim_end_matches(['u', 'U']);
            match digits.as_bytes() {
                [b'0', b'x' | b'X', ..] => i32::from_str_radix(&digits[2..], 16).ok(),
                [b'0', ..] => i32::from_str_radix(digits, 8).ok(),
                _ => digits.parse().ok(),
            }
        }
    }
}
