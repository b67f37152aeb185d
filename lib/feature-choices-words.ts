// The words that tell a choice from another list, by language.

type Meaning =
  /** Nouns for what is on offer: options, ways, solutions. */
  | "alternatives"
  /** To choose, or to prefer. */
  | "picking"
  | "which"
  /** Forms that need no noun after them: "which one", "which of these". */
  | "whichOne"
  /** Two, three or four. */
  | "count"
  /** Work that is done or planned. */
  | "steps"
  /** "Tell me", "let me know". */
  | "request"
  /** What a mark is called. */
  | "number"
  /** Signs that the choice has been made, and the list gives its reasons or its steps. */
  | "decided"
  /** Signs of a question that picks nothing: "Anything else?", "What next?", "Is that all right?" */
  | "other";

/**
 * Each word is a pattern that must match at the start of a word, so a stem covers its endings.
 * A `$` ends the word, and a dot stands for a space.
 */
const LANGUAGES: Record<string, Partial<Record<Meaning, string>>> = {
  english: {
    alternatives:
      "option alternative approach choice ways$ possibilit possible solution fixes$ direction paths$ route strateg candidate designs",
    picking: "choos pick prefer select$ go.with",
    which: "which",
    whichOne:
      "(?:one|either|which|(?:want|like|shall).{0,30}any).of.(?:the[sm]|those|the.(?:two|three|four|above|option)) which.ones?$",
    count: "two$ three$ four$ five$ [2-6]\\s",
    steps: "step plan$ done did$ change[sd] summar fixed complet so.far todo remaining",
    decided:
      "(?:I|we)(?:'ve|.have)?.(?:considered|weighed|tried|compared|evaluated|added|implemented) picked chose went.with because (?:proposed|recommended|suggested|my|our).(?:approach|solution|strategy)$",
    number: "(?:a|the).(?:number|letter)(?!.of)$",
    request:
      "^(?:just.)?(?:reply|answer|send|give)$ let.me.know tell.me say.which say.the.word your.call up.to.you please",
    other: "else$ next$ further more.detail questions anything looks?$ sounds?$ good$",
  },
  german: {
    alternatives: "möglichkeit variante wege$ weg$ ansätze ansatz lösung vorschläge",
    picking: "wähl bevorzug lieber entscheid",
    which: "welch",
    whichOne: "davon",
    count: "zwei drei vier",
    steps: "schritt erledigt geändert änderung",
    decided: "gewählt entschieden weil",
    number: "die.nummer",
    request: "sag gib.mir.bescheid",
    other: "sonst noch.etwas nächstes weitere fragen",
  },
  dutch: {
    alternatives: "opties? manieren mogelijkhe oplossing aanpak",
    picking: "kies keuze voorkeur liever",
    which: "welke",
    count: "twee drie",
    steps: "stap gedaan wijziging",
    request: "laat.{0,9}weten zeg",
    other: "nog.iets",
  },
  nordic: {
    alternatives: "alternativ muligheter muligheder möjlighet sätt$ måter måder",
    picking: "välj velg vælg föredr foretr",
    which: "vilk hvilk",
    count: "två$ tre$",
    steps: "steg trin ändring endring ændring",
    other: "något.mer något.annat noe.mer noget.andet",
  },
  french: {
    alternatives: "façons manières approche pistes",
    picking: "choisi choix préf",
    which: "quel(?:le)?s?$",
    whichOne: "lequel laquelle",
    count: "deux trois quatre",
    steps: "étape fait$ modifi",
    decided: "ai.choisi parce.que",
    number: "le.numéro",
    request: "dis-moi dites-moi",
    other: "autre.chose ensuite",
  },
  spanish: {
    alternatives: "opci formas maneras caminos enfoque soluci alternativ",
    picking: "elig elij eleg escog prefi",
    which: "cuál",
    count: "dos$ tres cuatro",
    steps: "paso hecho cambios",
    decided: "elegí$ elegido porque escolhi$",
    number: "(?:el|o).número",
    request: "dime$ dígame indíca",
    other: "algo.más siguiente pregunta duda",
  },
  portuguese: {
    alternatives: "opç maneiras caminhos abordage soluç",
    picking: "escolh",
    which: "qual$ quais",
    count: "dois duas três quatro",
    steps: "passo etapa feito fiz$ alteraç plano",
    request: "me.diga diga-me me.avis",
    other: "mais.alg algo.mais próximo dúvida",
  },
  italian: {
    alternatives: "opzion strade modi$ approcci soluzion",
    picking: "scegl",
    which: "qual[ei]$",
    count: "due$ quattro",
    steps: "fatto passaggi passi$ piano",
    request: "dimmi fammi.sapere",
    other: "altro$ domande",
  },
  romanian: {
    alternatives: "opțiun soluți",
    picking: "aleg",
    which: "pe.care",
    count: "două trei",
    steps: "pași",
    other: "altceva",
  },
  polish: {
    alternatives: "opcj możliwości sposoby podejści rozwiązani propozycj wariant",
    picking: "wybier wybra wolisz",
    which: "któr",
    count: "dwa$ dwie trzy cztery",
    steps: "krok zrobi zmian",
    request: "daj.znać napisz",
    other: "coś.jeszcze",
  },
  czech: {
    alternatives: "možnost způsob",
    picking: "vyber zvol",
    which: "kter ktor",
    whichOne: "z.nich",
    count: "dvě dva$ tři",
    steps: "změn",
    other: "ještě",
  },
  serbocroatian: { alternatives: "opcij način mogućnost", picking: "izab odab", which: "koj[aeiu]$", steps: "korac" },
  russian: {
    alternatives: "вариант способ пут[иь]$ подход решени",
    picking: "выб предпоч",
    which: "как(?:ой|ая|ое|ие|ую|ого|им|ому)$ котор",
    whichOne: "из.них из.этих",
    count: "дв[аеі]$ три$ четыре",
    steps: "шаг план сделал сделано измен",
    decided: "выбрал потому.что",
    number: "номер(?!.\\p{L}{4})$ цифру",
    request: "напиши скажи подскаж выбира выбери",
    other: "ещ[её]$ дальше вопрос начинать приступать",
  },
  ukrainian: {
    alternatives: "варіант спосіб шлях підход",
    picking: "обер обира виб[еи]р",
    which: "як(?:ий|а|е|у|і|им)$",
    whichOne: "з.них",
    count: "чотири",
    steps: "крок зробив зроблено змін",
    request: "напиш скаж підкаж",
    other: "ще$ далі питання",
  },
  greek: {
    alternatives: "επιλογ τρόπο λύσεις",
    picking: "προτιμ διαλέ",
    which: "ποι[αο]",
    steps: "βήμα",
    other: "άλλο",
  },
  finnish: {
    alternatives: "vaihtoeh tapaa",
    picking: "valit",
    whichOne: "kumm kumpi",
    steps: "vaihe[ei]",
    other: "muuta$",
  },
  hungarian: { alternatives: "lehetőség megoldás", picking: "válasz[ts]", whichOne: "melyiket", steps: "lépés" },
  turkish: {
    alternatives: "seçenek yol$ yöntem yaklaşım çözüm",
    picking: "seç tercih",
    which: "hangi",
    whichOne: "hangis",
    count: "iki$ üç$ dört",
    steps: "adım yaptı değişiklik",
    request: "söyle belirt",
    other: "başka",
  },
  indonesian: {
    alternatives: "opsi pilihan cara$ pendekatan solusi",
    picking: "pilih memilih",
    which: "mana$",
    whichOne: "yang.mana",
    count: "dua$ tiga",
    steps: "langkah perubahan",
    request: "beri.tahu silakan",
    other: "lain$ lagi$",
  },
  vietnamese: {
    alternatives: "cách hướng$ phương.án lựa.chọn giải.pháp",
    picking: "chọn",
    which: "nào",
    count: "hai$",
    steps: "bước thay.đổi",
    request: "hãy",
    other: "nữa gì.thêm",
  },
  arabic: {
    alternatives: "(?:ال)?خيار طريقت طرق حلول",
    picking: "اختر تختار تفضل",
    which: "أي",
    whichOne: "أيه",
    count: "ثلاث",
    steps: "(?:ال)?خطوات (?:ال)?خطة (?:ال)?تغييرات",
    request: "أخبرني اختر",
    other: "آخر",
  },
  persian: {
    alternatives: "گزینه راه روش",
    picking: "انتخاب ترجیح",
    which: "کدام کدوم",
    count: "دو$ سه$",
    steps: "مراحل تغییرات",
    request: "بگو",
    other: "دیگر",
  },
  hebrew: {
    alternatives: "אפשרו דרכים",
    picking: "מעדיף לבחור בחר",
    which: "ב?איז[הו]",
    steps: "ה?שלבים",
    other: "עוד",
  },
  hindi: {
    alternatives: "विकल्प तरीक़?े रास्ते",
    picking: "चुन पसंद",
    which: "कौन किस",
    count: "दो$ तीन",
    steps: "चरण योजना बदलाव",
    request: "बता",
    other: "और.कुछ कुछ.और",
  },
  thai: { alternatives: "ทางเลือก ตัวเลือก วิธี", picking: "เลือก", which: "ไหน", steps: "ขั้นตอน", other: "เพิ่มเติม" },
  chinese: {
    alternatives: "方案 选项 選項 做法 方式 方法 办法 思路 方向",
    picking: "选 選 倾向",
    which: "哪",
    count: "两 兩 三 四",
    steps: "步骤 步驟 计划 完成 修改 已经",
    decided: "选择了 因为 原因 实施方案",
    number: "编号 序号 番号",
    request: "请 請 告诉",
    other: "吗 嗎 还需要 還需要 还有 别的 其他 问题",
  },
  japanese: {
    alternatives: "選択肢 案 アプローチ",
    picking: "選んで 選び",
    which: "どの",
    whichOne: "どれ どちら どっち",
    count: "つ",
    steps: "手順 計画 完了 変更",
    request: "ください",
    other: "よろしい いいですか 他に ほかに",
  },
  korean: {
    alternatives: "옵션 방법 방안 방식",
    picking: "선택 선호",
    which: "어느 어떤",
    count: "가지",
    steps: "단계 계획 완료 변경",
    request: "주세요",
    other: "더.필요 다른",
  },
};

/** These scripts put no space between words, or join particles to them, so their words match anywhere. */
const UNSPACED = /^[\u0e00-\u0e7f\u3040-\u9fff\uac00-\ud7af]/;

const patterns = new Map<Meaning, RegExp>();

function compile(meaning: Meaning): RegExp {
  const words = Object.values(LANGUAGES).flatMap((language) => language[meaning]?.split(" ") ?? []);
  const spaced = words.filter((word) => !UNSPACED.test(word)).map((word) => word.replace(/\$$/, "(?!\\p{L})"));
  const unspaced = words.filter((word) => UNSPACED.test(word));
  return new RegExp([`(?<!\\p{L})(?:${spaced.join("|")})`, ...unspaced].join("|"), "iu");
}

/** Whether a text has a word of that meaning, in any of the languages. */
export function mentions(meaning: Meaning, text: string): boolean {
  const pattern = patterns.get(meaning) ?? compile(meaning);
  patterns.set(meaning, pattern);
  return pattern.test(text);
}
