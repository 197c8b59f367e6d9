//! The code pages of DOS, which `encoding_rs` lacks because browsers do.

/// The characters of the bytes from 128 on. Those below are ASCII.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct CodePage(&'static str);

const IBM_437: &str = "\
    ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒ\
    áíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
    └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀\
    αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{A0}";

const IBM_850: &str = "\
    ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒ\
    áíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐\
    └┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀\
    ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{AD}±‗¾¶§÷¸°¨·¹³²■\u{A0}";

impl CodePage {
    /// `name` is in lower case, without hyphens and underscores.
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "ibm437" | "cp437" | "437" | "windows437" | "cspc8codepage437" => Some(Self(IBM_437)),
            "ibm850" | "cp850" | "850" | "cspc850multilingual" => Some(Self(IBM_850)),
            _ => None,
        }
    }

    pub fn decode(self, bytes: &[u8]) -> String {
        let characters: Vec<char> = ('\0'..='\x7F').chain(self.0.chars()).collect();
        bytes.iter().map(|byte| characters[usize::from(*byte)]).collect()
    }

    /// `None` if the code page lacks a character.
    pub fn encode(self, text: &str) -> Option<Vec<u8>> {
        let upper_byte = |c| self.0.chars().zip(128..=255).find(|(known, _)| *known == c).map(|(_, byte)| byte);
        text.chars().map(|c| if c.is_ascii() { Some(c as u8) } else { upper_byte(c) }).collect()
    }
}
