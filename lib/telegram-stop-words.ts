// The words that, sent by themselves, mean "stop" in Telegram's main languages.

/** Words that could answer a question, such as "cancel" and "no", are left out. */
const STOP = [
  "stop|stop it|stop that|stop everything|halt",
  "стоп|стой|стойте|остановись|остановитесь|останови|остановить|хватит|прекрати|прекратите",
  "стій|зупинись|зупинися|зупини|зупинити|досить|припини|спыніся|тоқта|to['ʻ‘’]?xta(?:ng)?",
  "para|pare|parar|p[aá]rate|detente|det[eé]ngase|detener|alto|basta|chega",
  "arr[eê]te|arr[eê]tez|arr[eê]ter|arr[eê]te toi|stoppe|fermati|ferma|smettila",
  "stopp|stoppen|anhalten|aufhören|hör auf|stoppa|st[oó]j|przestań|zatrzymaj(?: się)?",
  "dur|durun|durdur|berhenti|hentikan|dừng|dừng lại|หยุด",
  "توقف|توقفي|إيقاف|ايقاف|قف|أوقف|اوقف|ایست|بس کن|وایسا|متوقف کن|متوقف شو|עצור|עצרי|תפסיק|رکو",
  "रुको|रुकिए|रुक जाओ|रुकें|रोको|रोकें|बंद करो|থামো|থামুন",
  "停|停止|停下|停下来|停下來|停一下|ストップ|止めて|やめて|止まれ|止まって|停止して|中止",
  "멈춰|멈춰요|중지|중단|정지|그만|그만해|스톱",
].join("|");
/** Words that may come before or after a stop word. */
const POLITE = [
  "please|pls|plz|now|right now|ok|okay|just|wait",
  "пожалуйста|будь ласка|por favor|ya|agora|s['’]il (?:te|vous) pla[iî]t|stp|svp|per favore|bitte|proszę",
  "lütfen|tolong|iltimos|من فضلك|رجاء|لطفا|בבקשה|कृपया|请|請|快|吧|ください|下さい|주세요|줘",
].join("|");
// V8 compiles a copy of a group for each repeat, unless the group captures.
const PHRASE = new RegExp(`^(?:(${POLITE}) ?){0,2}(?:(${STOP}) ?){1,9}(?:(${POLITE}) ?){0,2}$`, "u");
/** These have another meaning too, such as "high" or "hard", and so may answer a question. */
const POSSIBLE_ANSWER = /^(?:alto|basta|chega|dur|para)$/i;
const LONGEST = 60;
/** Punctuation and stop signs. A question mark is not among them: "stop?" asks. */
const DECORATION = /(?:[\s.,!¡。、।،~-]|🛑|✋|⛔|🙏)+/gu;
/** Arabic vowel marks and invisible characters, which may stand inside a word. */
const MARKS = /[\u064b-\u0652]|\p{Cf}|\ufe0f/gu;

/** Whether the whole text only says to stop. "Stop the server" says more, and so is a prompt. */
export function isStopPhrase(text: string, isReply: boolean): boolean {
  if (text.length > LONGEST || (isReply && POSSIBLE_ANSWER.test(text))) return false;
  return PHRASE.test(text.normalize("NFKC").toLowerCase().replace(MARKS, "").replace(DECORATION, " ").trim());
}
