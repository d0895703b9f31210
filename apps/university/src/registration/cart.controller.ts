import { Conversation, type SessionReference } from '@nest-beans/session';
import { Body, Controller, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { ApiCreatedResponse, ApiHeader, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { CourseCartHome, type CartContents, type CourseCart } from './course-cart.bean.js';
import { CourseKey, NewCart } from './registration.requests.js';

type Cart = SessionReference<CourseCart>;

const MyCart = (): ParameterDecorator => Conversation(CourseCartHome, { header: 'X-Cart' });
const ApiCart = (): MethodDecorator =>
  ApiHeader({ name: 'X-Cart', required: true, description: 'The handle from POST /api/cart' });

/** A conversation over HTTP: the client keeps the handle, and sends it with every call. */
@Controller('cart')
export class CartController {
  constructor(private readonly carts: CourseCartHome) {}

  @Post()
  @ApiOperation({ summary: 'Open a cart (student)' })
  @ApiCreatedResponse({ example: { handle: '…' } })
  async open(@Body() { name, rollNumber }: NewCart): Promise<{ handle: string }> {
    const cart = await this.carts.create(name, rollNumber);
    return { handle: cart.getHandle() };
  }

  @Get()
  @ApiCart()
  @ApiOperation({ summary: 'What the cart holds' })
  @ApiOkResponse({ example: { name: 'Ada Lovelace', rollNumber: '1001', codes: ['CS101'] } })
  contents(@MyCart() cart: Cart): Promise<CartContents> {
    return cart.getContents();
  }

  @Post('courses')
  @HttpCode(204)
  @ApiCart()
  @ApiOperation({ summary: 'Put a course in' })
  add(@MyCart() cart: Cart, @Body() { code }: CourseKey): Promise<void> {
    return cart.addCourse(code);
  }

  @Delete('courses/:code')
  @HttpCode(204)
  @ApiCart()
  @ApiOperation({ summary: 'Take a course out' })
  remove(@MyCart() cart: Cart, @Param() { code }: CourseKey): Promise<void> {
    return cart.removeCourse(code);
  }

  @Post('check-out')
  @HttpCode(200)
  @ApiCart()
  @ApiOperation({ summary: 'Enrol in every course of the cart, or in none' })
  @ApiOkResponse({ example: { codes: ['CS101'] } })
  async checkOut(@MyCart() cart: Cart): Promise<{ codes: string[] }> {
    return { codes: await cart.checkOut() };
  }

  @Delete()
  @HttpCode(204)
  @ApiCart()
  @ApiOperation({ summary: 'Discard the cart' })
  discard(@MyCart() cart: Cart): Promise<void> {
    return cart.remove();
  }
}
