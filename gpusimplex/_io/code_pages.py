"""Which of Windows's code pages a few labels are in.

Each reading is charged the bits that its letters would take in a rough model of its language, and
the cheapest is the likeliest. General detectors need more text than a table's labels give.
"""

import re
from collections.abc import Callable
from math import inf

_ODD = 20.0  # bits, for a character that the language seldom uses
_PUNCTUATION = re.compile("[\u3000-\u303f\uff01-\uff5e]")
# Chinese and Korean share their bytes, so only their frequent characters tell them apart.
_FREQUENT_CHINESE = (
    "的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也对生能而子那得于着下自之年过"
    "发后作里用道行所然家种事成方多经法学如都同现当没动面起看定天分还进好小部其些主样理心本前开"
    "因只从想实日军者意无力与长把机十民第公此已工使情明性知全三又关点正业外将两高间由问很最重并"
    "物手应战向头文体政美相见被利二等产或新己制身果加西月话合回特代内信表化老给世位次度门任常先"
    "海通教原东声提立及比员解水名真论处走义各入几口认条平系气题活更别打女变四总何电数安少报才结"
    "反受目太量再建务做接必场件计管期市直德资命山金指许统区保至队形社便空决治展马科司五基书非则"
    "白界达光放强即像难且权思王象完设式色路记南品住告类求据程北边该交规万取格望术领共确传师观清"
    "今切院让识候带导争运飞风步改收根干造言联持组每济车亲极林服快办议往元英士证近失转夫令准布始"
    "存未远台单影具字流备连调深商算质团集百需价花党华城石级整府离况亚请技际约示复病息究线似官火"
    "断精满支视消越器容照须九增研写称企八功包片史委查轻易早曾除农找装广显李标谈图六引历首医局突"
    "专费号尽另周较注语仅考落青随选列红响虽推势参希古众构房半节土投某案黑维划陈律足态护七兴派验"
    "责营星够章音志底站例防族供效续施留讲型料终答紧黄绝奇察母京段依批群项故按河米围江织害双境客"
    "纪采举父苏密低朝友止细千值钱网热助育属限船职速乐否刚毛状率独球般普创假久错承印晚兰试股预益"
    "阳微继送急销售库货厂煤油粮春夏秋冬省县州福损均峰谷购运输润税"
)
_FREQUENT_KOREAN = (
    "이다의는에하을가고지한로기사서은도를대정리자수시으있어구인나제국과그해전부것일적아연라성들상"
    "원여보장화주소동공조스경계용위우게학만개면되관문유선중산치신회발비분생내방무와세니물등할실통"
    "었미모러업교체진재안야명민간며단당요년거마금된오본했법합식없각였결영행때데력반설터려속운양현"
    "차종말형음술석바입역임않작히및건질표외강두까백권트르직불호심따처타태출파천남람던점감저난후포"
    "특최크달예같능변북드프래책김노함박배추환열평증매울품약집군향근알초온급목더료른론확준토록활련"
    "격월광판키청습험번절류규루복량많피새레응받령란날편창쪽길투름휴겨봄낙낮높철항액율익손획충"
)


def _western(letter: str, before: str, after: str) -> float:
    is_letter = letter.isalpha() and letter >= "À"
    return (5.0 if is_letter else 8.0) + (0.0 if before.isascii() else 5.0)


def _cyrillic(letter: str, before: str, after: str) -> float:
    if (lower := letter.lower()) not in "абвгдеёжзийклмнопрстуфхцчшщъыьэюяієї№«»":
        return 0.7 * _ODD
    bits = 4.0 if lower in "оеаинтсрвлкмдп" else 6.5
    is_out_of_place = before.islower() and letter.isupper() or before.isalpha() and before.isascii()
    is_out_of_place |= after.isalpha() and after.isascii()
    return bits + 8.0 * is_out_of_place + 1.0 * letter.isupper()


def _by_level(letter: str, encoding: str, first: int, last: int) -> float:
    """A national standard lists the common ideographs first, from one lead byte to another."""
    code = letter.encode(encoding, "replace")
    is_common = len(code) == 2 and first <= code[0] <= last
    return 11.5 if is_common or _PUNCTUATION.match(letter) else _ODD


def _chinese(letter: str, before: str, after: str) -> float:
    return 9.0 if letter in _FREQUENT_CHINESE else 1.5 + _by_level(letter, "gb2312", 0xB0, 0xD7)


def _japanese(letter: str, before: str, after: str) -> float:
    if "\uff66" <= letter <= "\uff9f":  # half-width kana, of one byte
        return 7.5
    return 7.0 if "ぁ" <= letter <= "ー" else _by_level(letter, "cp932", 0x88, 0x98)


def _korean(letter: str, before: str, after: str) -> float:
    return 8.5 if letter in _FREQUENT_KOREAN else 3.0 + _by_level(letter, "euc_kr", 0xB0, 0xC8)


_LANGUAGES: dict[str, Callable[[str, str, str], float]] = {
    "cp1252": _western,
    "cp1251": _cyrillic,
    "gb18030": _chinese,
    "cp932": _japanese,
    "cp949": _korean,
}


def by_likelihood(sample: bytes) -> list[str]:
    def bits(encoding: str) -> float:
        try:
            text = sample.decode(encoding)
        except UnicodeDecodeError:
            return inf
        places = zip(text, " " + text, text[1:] + " ", strict=False)
        return sum(_LANGUAGES[encoding](*place) for place in places if not place[0].isascii())

    return sorted(_LANGUAGES, key=bits)
