// A model for the real whisper-cli that hears the same words in any recording. No trained model is needed.
const WIDTH = 64;
const MELS = 80;
const SOUND_STEPS = 1500;
const TEXT_STEPS = 448;
const TEN_AS_HALF = 0x4900;

const ints = (...values: number[]) => Buffer.from(Int32Array.from(values).buffer);

/** Its sizes run from the innermost outwards. It holds `value` at the `indexes`, and zero elsewhere. */
function tensor(name: string, sizes: number[], indexes: number[] = [], value = 1): Buffer {
  // Matrices of weights are 16-bit floats, whose bits the caller gives.
  const half = name.endsWith(".weight") && sizes.length > 1;
  const data = new (half ? Uint16Array : Float32Array)(sizes.reduce((a, b) => a * b));
  for (const index of indexes) data[index] = value;
  const head = ints(sizes.length, name.length, Number(half), ...sizes);
  return Buffer.concat([head, Buffer.from(name), Buffer.from(data.buffer)]);
}

function norm(name: string): Buffer[] {
  return [tensor(`${name}.weight`, [WIDTH], [...Array(WIDTH).keys()]), tensor(`${name}.bias`, [WIDTH])];
}

function linear(name: string, from = WIDTH, to = WIDTH): Buffer[] {
  return [tensor(`${name}.weight`, [from, to]), tensor(`${name}.bias`, [to])];
}

/** A layer that changes nothing. */
function layer(side: string, ...attentions: string[]): Buffer[] {
  const name = `${side}.blocks.0`;
  const attention = (part: string) => [
    ...norm(`${name}.${part}_ln`),
    tensor(`${name}.${part}.key.weight`, [WIDTH, WIDTH]),
    ...["query", "value", "out"].flatMap((role) => linear(`${name}.${part}.${role}`)),
  ];
  return [
    ...attentions.flatMap(attention),
    ...norm(`${name}.mlp_ln`),
    ...linear(`${name}.mlp.0`, WIDTH, 4 * WIDTH),
    ...linear(`${name}.mlp.2`, 4 * WIDTH, WIDTH),
  ];
}

/** The file of a model whose every transcript is `words`. */
export function modelSaying(words: string, { englishOnly = false } = {}): Buffer {
  const [vocabulary, endOfText, lastPromptStep] = englishOnly ? [51864, 50256, 1] : [51865, 50257, 3];
  // The step after the prompt points to the words, which are token 0, and every other step to the end of the text.
  const steps = Array.from({ length: TEXT_STEPS }, (_, step) => step * WIDTH + (step === lastPromptStep ? 0 : 1));
  const tokens = [` ${words}`, " "].map((token) => Buffer.from(token));
  return Buffer.concat([
    ints(0x67676d6c, vocabulary, SOUND_STEPS, WIDTH, 1, 1, TEXT_STEPS, WIDTH, 1, 1, MELS, 1),
    ints(MELS, 201),
    Buffer.alloc(MELS * 201 * 4),
    ints(tokens.length),
    ...tokens.flatMap((token) => [ints(token.length), token]),
    tensor("encoder.positional_embedding", [WIDTH, SOUND_STEPS]),
    tensor("encoder.conv1.weight", [3, MELS, WIDTH]),
    tensor("encoder.conv1.bias", [1, WIDTH]),
    tensor("encoder.conv2.weight", [3, WIDTH, WIDTH]),
    tensor("encoder.conv2.bias", [1, WIDTH]),
    ...layer("encoder", "attn"),
    ...norm("encoder.ln_post"),
    tensor("decoder.positional_embedding", [WIDTH, TEXT_STEPS], steps, 1000),
    tensor("decoder.token_embedding.weight", [WIDTH, vocabulary], [0, endOfText * WIDTH + 1], TEN_AS_HALF),
    ...layer("decoder", "attn", "cross_attn"),
    ...norm("decoder.ln"),
  ]);
}
