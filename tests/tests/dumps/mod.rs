//! Save tapes and archives that other systems wrote.
